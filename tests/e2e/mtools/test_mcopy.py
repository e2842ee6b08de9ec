"""mcopy and mtype against Debian's."""
import os

from differential import Differential
from harness import noise


class WithTree(Differential):
    """Adds a host tree, an empty host folder and a text. Several cases share a line to save time."""

    def populate(self):
        for folder in ("tree/sub/empty", "out"):
            (self.dir / folder).mkdir(parents=True)
        self.write("tree/One File.txt", "one\n")
        self.write("tree/none", "")
        self.write("tree/sub/two.bin", noise(3000))
        self.write("text", b"a\r\nb\rc\xe9\x82\n\x1ad\n")
        super().populate()


class CopyingIn(WithTree):
    def test_files(self):
        self.same("""
            mcopy -i img hello.txt data.bin ::dir/; mcopy -pm -i img text ::/dir/sub/New.Txt
            mcopy -i img absent text ::; echo $?; mcopy -Q -i img absent hello.txt ::
            for t in ::no/ ::no/x ::a.txt/ '::q*' ::aux '::d*' ::z. '::*/sub/x'; do mcopy -i img text "$t"; echo $?; done
            mcopy -i img text hello.txt ::new; echo $?; mcopy text a:
            echo piped | mcopy -i img - ::p; mcopy -i img - ::dir <text; mcopy -i img /dev/null ::n
            TZ=EST5 mcopy -i img text ::now; touch -d 2030-01-01T00:00Z text; TZ=EST5 mcopy -m -i img text ::
            for n in Mix.Ed UP.low 'Not Short'; do MTOOLS_NO_VFAT=1 mcopy -i img text "::$n"; done
            for n in $(seq 12); do mcopy -i img text ::longname$n; done; mcopy -i img text ::.x; mcopy -i img text ::a+b.c.d
        """)

    def test_trees(self):
        self.same("""
            mcopy -s -i img tree ::; mcopy -smv -i img tree/ ::new; mcopy -sm -i img tree text ::dir; mcopy -m -i img tree ::flat
            mcopy -s -i img tree ::; echo >tree/new; for o in '' -Ds -o -Da; do mcopy -s $o -i img tree ::; echo $?; done; rm tree/new
            mcopy -s -i img tree/. ::; echo $?; cd tree; mcopy -s -i ../img . ::dir
            ln -s sub tree/link; ln -s ../text tree/file; ln -s tree top; mcopy -s -i img top ::; echo $?; ln -s no tree/lost; mcopy -s -i img tree ::
            mv text tree/sub/aux; mv hello.txt 'tree/q?x'; mcopy -s -i img tree ::; echo $?; mcopy -s -Da -i img tree ::new
            mcopy -s -i img tree ::a.txt; echo $?; mcopy -so -i img tree ::noext
        """)

    def test_clashes(self):
        self.same("""
            for o in '' -n -Ds -DO -DA -Dm -Dx '-o -Ds'; do mcopy $o -i img text ::a.txt; echo $?; done
            mcopy -i img data.bin text ::; echo $?; mcopy -Q -i img data.bin hello.txt ::
            mattrib -i img +r +h ::a.txt; mcopy -oi img text ::A.TXT; mcopy -D o -D O -i img text ::LONGNA~1.TEX
            for n in 1 2; do mcopy -Da -i img text ::a.txt; done; mv text dir; mcopy -o -i img dir ::
        """)

    def test_a_full_volume_keeps_the_files_before(self):
        self.same("head -c 1500000 /dev/zero >big; mcopy -i img text big hello.txt ::; s=$?; rm big; exit $s")

    def test_a_failed_overwrite_keeps_the_old_file(self):
        self.fails("head -c 1500000 /dev/zero >big; mcopy -o -i img big ::a.txt", "free")

    def test_a_file_is_not_added_to_itself(self):
        for target in ("-", "/dev/stdout"):
            self.fails(f"ulimit -f 8; mcopy text {target} >>text", "itself")

    def test_no_folder_takes_the_name_of_the_journal(self):
        done = self.fails("mcopy -s -i img ::dir img.fatsh-journal", "is a mounted image")
        self.assertFalse(os.path.exists(f"{done.folder}/img.fatsh-journal"))

    def test_a_skipped_file_is_named(self):
        self.fails("mcopy -i img text ::a.txt", "a.txt: skipped: already exists")
        self.fails("mcopy -i img text ::a:b", "a:b: skipped: a name cannot hold")
        self.fails("mcopy -D r -i img text ::a.txt", "skipped")
        self.fails("mcopy -i img img ::", "the image itself")

    def test_names_and_times_that_mtools_garbles(self):
        done = self.attempt("touch -d @0 text; LC_ALL=C mcopy -m -i img text ::Grüße.txt")
        listed = self.shell("LC_ALL=C.UTF-8 mdir -i img ::", done.folder, ours=False).stdout
        self.assertRegex(listed, "1980-01-01 .*Grüße.txt")

    def test_a_pipe_through_one_image(self):
        done = self.attempt("""set -e; seq 60000 >list; mcopy -i img list ::
            mtype -i img ::list | sed s/1/x/ | mcopy -o -i img - ::list
            mtype -i img ::list | { read -r first; mmd -i img "::$first"; cat >rest; }
            sed s/1/x/ list | tail -n +2 | cmp - rest; mrd -i img ::x""")
        self.assertEqual((done.returncode, done.stderr), (0, ""))

    def test_folders_are_copied_in_sorted_order(self):
        for name in "mzaq":
            self.write(f"out/{name}", name)
        for option in ("-s", "-st"):
            done = self.attempt(f"mcopy {option} -i img out ::; mtype -t -i img ::out")
            self.assertEqual(done.stdout, "amqz")

    def test_exfat(self):
        self.fatsh("ex", "mkfs", "--type", "exfat", "--size", "4M")
        done = self.attempt("""set -e; mcopy -s -i ex tree ::; mcopy -so -i ex tree ::; mmd -i ex ::d
            mmove -i ex ::tree ::d; mcopy -s -i ex ::d/tree out; diff -r tree out/tree
            mdeltree -i ex ::d; fsck.exfat -n ex""")
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)


class CopyingOut(WithTree):
    def test_to_the_host(self):
        self.same("""
            mcopy -i img ::a.txt out; mcopy -mp -i img ::data.bin out/d; mcopy -i img ::B.TXT text; mcopy -n -i img ::noext data.bin
            mcopy -snompi img :: out; mcopy -s -i img ::dir new; mcopy -bQnmvs -i img ::. tree
            mcopy -i img '::*' out; mcopy -i img ::dir tree; mcopy -i img ::dir/ new; mcopy -i img '::di*' out
            mcopy -i img ::absent ::a.txt out; echo $?; mcopy -Q -i img ::absent ::B.TXT out; mcopy -i img ::a.txt ::B.TXT one
            mcopy -i img ::a.txt; echo $?; mcopy -i img ::data.bin; echo $?; mcopy -i img '::*.txt' first
            mcopy -m hello.txt out; mcopy -t text copy; mcopy text text
        """)

    def test_to_the_output(self):
        self.same("""
            mcopy -i img ::a.txt -; mtype -n -i img '::*.t*'; mtype -i img ::dir; mtype -s -i img ::dir; mtype -i img ::absent
        """)
        self.assertEqual(self.attempt("mtype -i img ::a.txt ::B.TXT").stdout, "hello\n" * 2)

    def test_text(self):
        self.same("""
            mcopy -t -i img text ::t; mcopy -a -i img - ::a <text; mcopy -i img text ::; mtype -t -i img ::text; mcopy -tm -i img ::t hello.txt; mcopy -t -i img ::text ::again
        """)
        done = self.attempt(r"printf '\351\n' | mcopy -T -i img - ::t; mtype -i img ::t >dos; mcopy -T -i img ::t unix")
        self.assertEqual((done.folder / "dos").read_bytes(), b"\x82\r\n\x1a")
        self.assertEqual((done.folder / "unix").read_bytes(), b"\xe9\n")

    def test_within_an_image(self):
        self.same("""
            mattrib -i img +r +h -a ::a.txt; mcopy -p -i img ::a.txt ::p; mcopy -i img ::a.txt ::q; mcopy -m -i img ::a.txt ::dir
            mcopy -s -i img ::dir ::new; mcopy -i img ::dir ::flat; mcopy -s -i img ::dir ::dir/sub; echo $?; mcopy -o -i img ::a.txt ::a.txt
        """)

    def test_between_images(self):
        self.images = ("img", "other")
        self.prepare("""mformat -C -f 720 -i other ::; echo 'drive b: file="other"' >>.mtoolsrc""")
        self.same("mcopy -s -p -m -Q 'a:/*' b:/")

    def test_nothing_is_written_through_a_link_or_over_the_image(self):
        os.symlink("../hello.txt", self.dir / "out/a.txt")
        os.symlink("../tree", self.dir / "out/dir")
        for options in ("-s", "-sv", "-st"):
            done = self.fails(f"mcopy {options} -i img :: out", "out/dir")
            self.assertTrue((done.folder / "out/a.txt").is_symlink())
            self.assertFalse((done.folder / "tree/inner.txt").exists())
            self.fails(f"mcopy {options} -i img ::a.txt img", "image")

    def test_a_host_file_replaces_no_file_of_the_image(self):
        self.write("blank/img")
        self.prepare("ln -s img link; qemu-img create -q -f qcow2 -b img -F raw top")
        for words in ("-i img text img", "-t -i img text link", "-i img - img <text", "-i img blank/img .",
                      "blank/img a:B.TXT .", "-i top text img", "-i img@@512 text img",
                      "-i img text img.fatsh-journal", "-i img ::a.txt img.fatsh-journal"):
            done = self.fails("mcopy -o " + words, "image")
            self.assertFalse((done.folder / "img.fatsh-journal").exists())
        self.assertEqual(self.attempt("mcopy -i absent text copy && cmp text copy").returncode, 0)

    def test_converted_text_keeps_what_the_old_file_has_besides_its_bytes(self):
        done = self.attempt("ln text twin; setfacl -m u:77:r text; mcopy -nt -i img ::a.txt text; getfacl -n text")
        self.assertIn("user:77:r", done.stdout)
        self.assertEqual((done.folder / "twin").read_bytes(), b"hello\n")

    def test_a_pipe_has_no_time_to_keep(self):
        self.assertIn("2023-11-14", self.attempt("echo piped | mcopy -m -i img - ::p; mdir -i img ::p").stdout)
