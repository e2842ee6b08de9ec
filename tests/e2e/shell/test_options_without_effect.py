"""An option that cannot be honoured is refused or warned of, and never passed over in silence."""
from harness import Case


class OptionsWithoutEffect(Case):
    def setUp(self):
        super().setUp()
        self.write("f", "one\ntwo\n")
        self.fatsh("-c", "mkfs -s 1M; cpin f", "a.img")

    def warned(self, *words, saying):
        done = self.fatsh(*words)
        self.assertRegex(done.err, rf"\Afatsh: (.*: )?warning: .*{saying}.*\n\Z")
        return done

    def test_one_option_overrules_another(self):
        for line, option in (("ls -tS", "-t"), ("ls -Ut", "-U"), ("ls -dR", "-R"), ("ls -h", "-h"),
                             ("du -sa", "-a"), ("grep -ln one f", "-n"), ("head -n 1 -c 2 f", "-n"),
                             ("tail -1 -c 2 f", "-n"), ("df -h --json", "-h"), ("stats --json on", "--json"),
                             ("cpin -nf f", "-f"), ("cpout -ni f", "-i"), ("cp -nf f g", "-f"),
                             ("mv -nf f g", "-f")):
            with self.subTest(line):
                self.warned("a.img", *line.split(), saying=f"{option} has (no|an) effect")

    def test_a_value_is_given_twice(self):
        self.assertEqual(self.warned("-c", "echo one", "-c", "echo two", saying="echo one has no effect").out, "two\n")
        self.warned("a.img", "find", "-name", "x", "-name", "f", saying="-name is given again")
        self.warned("--offset", "0", "a.img@@512", "ls", saying="after @@")

    def test_what_agrees_is_quiet(self):
        done = self.fatsh("-c", "ll -h; ls -lh -l; head -n 1 -n 1 f; cpin --exclude a --exclude b f", "a.img")
        self.assertEqual(done.err, "")

    def test_mount_needs_an_image_for_its_options(self):
        for options in "-r", "-p 1", "-t fat", "--offset 0", "--container raw", "--raw":
            done = self.fatsh("a.img", "mount", *options.split(), status=2)
            self.assertEqual(done.out, "")
            self.assertIn("needs an IMAGE", done.err)

    def test_launch_options_that_reach_no_volume(self):
        self.warned("-t", "exfat", "-c", "mount a.img", saying="--type at launch")
        self.fatsh("d.img", "mkpart", "-s", "1M")
        self.warned("-p", "7", "d.img", "parts", saying="--partition has no effect")
        self.warned("--offset", "4M", "d.img", "mkpart", "-s", "1M", saying="--offset has no effect")
