"""Real firmware boots what mkfs built, and the proof arrives on the serial port."""
import os
import select
import shutil
import subprocess
import time

from harness import Case

OVMF_CODE = os.environ.get("OVMF_CODE", "/usr/share/OVMF/OVMF_CODE_4M.fd")
OVMF_VARS = os.environ.get("OVMF_VARS", "/usr/share/OVMF/OVMF_VARS_4M.fd")
PATIENCE = 300


def boot_sector(message):
    """Starts at byte 120, past the parameters of every format, and prints to COM1."""
    code = bytes.fromhex(
        "31C0 8ED8 FC"  # ds = 0; cld
        "BE 907C"  # si = the message, at byte 144
        "BA F803"  # dx = COM1
        "AC 84C0 7403"  # next: lodsb; if it is zero, go to done
        "EE EBF8"  # out dx, al; go to next
        "F4 EBFD"  # done: halt for ever
    )
    return ((b"\xEB\x76\x90".ljust(120, b"\0") + code).ljust(144, b"\0") + message).ljust(512, b"\0")


class Boot(Case):
    def expect_from_machine(self, message, *options):
        command = ["qemu-system-x86_64", "-nodefaults", "-nic", "none", "-display", "none",
                   "-serial", "stdio", "-no-reboot", *options]
        seen, deadline = b"", time.monotonic() + PATIENCE
        with subprocess.Popen(command, cwd=self.dir, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
            try:
                while message not in seen:
                    ready, _, _ = select.select([qemu.stdout], [], [], max(deadline - time.monotonic(), 0))
                    more = os.read(qemu.stdout.fileno(), 4096) if ready else b""
                    self.assertTrue(more, f"{message!r} did not appear in {seen[-2000:]!r}")
                    seen += more
            finally:
                qemu.kill()

    def test_uefi_runs_the_startup_script(self):
        # The shell echoes its script, so the proof is in a file that only a working volume yields.
        self.write("esp/startup.nsh", 'type "fs0:\\EFI\\A folder\\a long name.txt"\r\nreset -s\r\n')
        self.write("esp/EFI/A folder/a long name.txt", "filler\r\n" * 200 + "read by UEFI\r\n")
        for options in "--table gpt --esp", "--table gpt --esp -t fat32":
            with self.subTest(options):
                self.fatsh("disk.img", "mkfs", "--force", "--from", "esp", "-L", "BOOT", *options.split())
                shutil.copy(OVMF_VARS, self.dir / "vars.fd")
                self.expect_from_machine(
                    b"read by UEFI", "-machine", "q35", "-m", "256",
                    "-drive", f"if=pflash,format=raw,readonly=on,file={OVMF_CODE}",
                    "-drive", "if=pflash,format=raw,file=vars.fd",
                    "-drive", "if=virtio,format=raw,file=disk.img")

    def test_a_bios_runs_the_boot_sector(self):
        self.write("code", boot_sector(b"started by the BIOS"))
        for drive, options in (
            ("floppy", "-s 1440K"),
            ("ide", "-s 64M"),
            ("ide", "-s 64M --table mbr"),
            ("ide", "-s 64M --table mbr -t fat32"),
            ("ide", "-s 64M --table mbr -t exfat"),
        ):
            with self.subTest(options):
                self.fatsh("disk.img", "mkfs", "--force", "--boot-sector", "code", *options.split())
                self.expect_from_machine(
                    b"started by the BIOS", "-drive", f"if={drive},format=raw,file=disk.img")
