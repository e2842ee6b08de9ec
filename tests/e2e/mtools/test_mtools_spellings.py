"""Sizes, file names and configuration files as people write them, and options that do nothing."""
from differential import Differential


class Sizes(Differential):
    images = ("img", "new")

    def test_units(self):
        self.same("""
            mformat -C -T 8M -i new ::
            mformat -C -T 4096k -i new ::
            mformat -C -T 02880 -i new ::
            mformat -C -f 1440k -i new ::
            mformat -C -f 720KB -i new ::
            for at in 1K 2k 3s 0x400; do mshowfat -i img -o $at ::data.bin; done
        """)
        for option in "-T 8X", "-T 4T", "-f 1441k", "-T 8M -c 4k":
            self.fails(f"mformat -C {option} -i new ::", option.split()[-1])
        self.fails("mshowfat -i img -o 1Q ::data.bin", "expected a number of bytes")

    def test_the_length_of_a_partition(self):
        self.write("rc", 'drive p: file="disk" partition=1\n')
        done = self.attempt("export MTOOLSRC=rc; truncate -s 16M disk; mpartition -I p:;"
                            "mpartition -c -b 2048 -l 8M p:; od -An -tu4 -j454 -N8 disk")
        self.assertEqual(done.stdout.split(), ["2048", "16384"])

    def test_the_label_has_two_options(self):
        self.same("""
            mformat -C -f 1440 -l BOOT -i new ::
            mformat -C -f 1440 -3 -v ONE -l TWO -i new ::
            mformat -C -f 1440 -l ONE -v TWO -i new ::
        """)


class FileNames(Differential):
    images = ("img", "new")

    def test_expansion(self):
        for name in "~/img", "$HOME/img", "${HOME}/img", "$HOME/${UNSET:-img}", "im?":
            self.write("rc", f'drive x: file="{name}"\n')
            self.date_host_files()
            with self.subTest(name):
                done = self.compare(f"export HOME=$PWD MTOOLSRC=rc; mdir -b x:dir && mdir -b -i '{name}@@0' ::dir")
                self.assertIn("X:/dir/sub/\n", done.stdout)
        self.same("HOME=$PWD mformat -C -f 360 -i '~/new' ::")

    def test_a_name_that_only_looks_like_a_pattern(self):
        for name in "a$HOME", "i[m]g", "~", "b (1) $UNSET":
            self.write(name, self.read("img").replace(b"NOEXT ", b"OTHER "))
            self.assertIn("other", self.attempt(f"mdir -b -i '{name}' ::").stdout)
        done = self.attempt("""mformat -C -f 360 -i 'x[1]  y' :: && mformat -C -f 360 -i '~/it'"'s  (2)" ::""")
        self.assertTrue((done.folder / "x[1]  y").exists() and (done.folder / "it's  (2)").exists(), done.stderr)

    def test_a_new_name_with_brackets_replaces_no_other_file(self):
        done = self.attempt("mformat -C -f 360 -i 'i[m]g' ::")
        self.assertEqual((done.folder / "i[m]g").stat().st_size, 360 * 1024)
        self.assertEqual((done.folder / "img").read_bytes(), self.read("img"))

    def test_variables(self):
        for name, made in (("$A.img", "a  b.img"), ("${E:-${U:-$A}x}y", "a  bxy"), ("${A:-$U}", "a  b"),
                           ("${U:-~}/n$E", "n"), ("${U:-;touch ran}", ";touch ran"), ("\\$A", "$A"), ("1$", "1$"),
                           ("${A", "${A"), ("${U:-x", "${U:-x"), ("$U${U:-x}", "$U${U:-x}"), ("~no-user", "~no-user")):
            done = self.attempt(f"A='a  b' E= mformat -C -f 360 -i '{name}' ::")
            self.assertTrue((done.folder / made).exists(), (name, done.stderr))

    def test_no_command_is_run(self):
        for name in "$(touch ran)", "`touch ran`":
            done = self.fails(f"mformat -C -f 360 -i '{name}' ::", "a command in the name of a file")
            self.assertFalse((done.folder / "ran").exists())


class SavedByAnyEditor(Differential):
    def test_encodings_and_line_ends(self):
        self.write("é.img", self.read("img"))
        for encoding in "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be":
            for ending in "\n", "\r\n", "\r":
                for last in "", ending, "\x1a":
                    self.write("rc", f'# a comment{ending}drive x:{ending} file="é.img" offset=0{last}'.encode(encoding))
                    with self.subTest(encoding=encoding, ending=ending, last=last):
                        done = self.shell("MTOOLSRC=rc mdir -b x:dir/sub", self.dir, ours=True)
                        self.assertEqual((done.stdout, done.stderr), ("X:/dir/sub/deep.txt\n", ""))

    def test_other_quotes(self):
        self.write("my img", self.read("img"))
        for quotes in "''", "\u2018\u2019", "\u201c\u201d", "\u201d\u201d", "\u201e\u201c":
            self.write("rc", f"drive x: file={quotes[0]}my img{quotes[1]}offset=0\ndrive y: file='unclosed\n")
            done = self.shell("MTOOLSRC=rc mdir -b x:dir/sub", self.dir, ours=True)
            self.assertEqual((done.stdout, done.stderr), ("X:/dir/sub/deep.txt\n", ""))

    def test_mistakes_are_named(self):
        for text, saying in (("\r\n\rcolour=1".encode("utf-16"), "rc:3: colour"),
                             ('drive x: file="img\n"', "rc:1: the closing quote is missing"),
                             (b"\xff\xfe#\0\n\0\0\xdc", "rc:2: half of a surrogate pair")):
            self.write("rc", text)
            self.fails("MTOOLSRC=rc mdir x:", saying)


class WithoutEffect(Differential):
    def test_each_is_warned_of(self):
        for line, saying in (
            ("mformat -i img -t 40 -h 2 -s 18 ::", "-t has no effect on the size"),
            ("mformat -C -i img -f 1440 -L 16 ::", "-L has no effect"),
            ("mformat -C -i img -T 020000 ::", "read as decimal; as octal it would be 8192"),
            ("mcopy -m -i img ::a.txt -", "-m has no effect"),
            ("mlabel -i img -v -s ::", "-v has no effect"),
            ("mformat -C -i img -f 1440 -K 3 ::", "-K has no effect"),
            ("mformat -C -i img -f 1440 -I 1 ::", "-I has no effect"),
            ("mformat -C -i img -f 1440 -k ::", "-k has no effect"),
            ("mformat -C -i img -T 64M -F -r 4 ::", "-r has no effect"),
            ("mformat -C -i img -T 8M -s 32 ::", "-s has no effect"),
            ("mformat -i img ::LABEL", "only the drive counts"),
            ("mlabel -i img -s -c ::", "-c has no effect"),
            ("mlabel -i img -n -N 1 ::", "-n has no effect"),
            ("mattrib -i img -p +r ::a.txt", "-p has no effect"),
            ("mattrib -i img -r +r ::a.txt", r"both \+ and -"),
            ("mdir -i img a:", "-i has no effect"),
            ("mcopy -i img hello.txt copy", "-i has no effect"),
            ("MTOOLSRC=absent mdir a:", "absent: No such file"),
            ("""echo 'drive a: file="img" nolock' >.mtoolsrc; mdir a:""", "nolock is not supported"),
        ):
            with self.subTest(line):
                done = self.attempt(line)
                self.assertRegex(done.stderr, rf"\A\w+: warning: .*{saying}.*\n\Z")
                self.assertEqual(done.returncode, 0)

    def test_usual_calls_are_quiet(self):
        for line in ("mformat -i img -f 1440 ::", "mformat -i img -t 80 -h 2 -s 18 ::/", "mformat -i img -k ::",
                     "mformat -C -f 2880 -L 16 -i img ::",
                     "mformat -C -i img -t 40 -h 16 -s 63 -H 63 -L 64 ::", "mformat -C -i img -T 64M -F -K 3 ::"):
            done = self.attempt(line)
            self.assertEqual((done.returncode, done.stderr), (0, ""), line)


class WholeDisks(Differential):
    images = ("disk",)

    def test_mformat_leaves_a_partitioned_disk_alone(self):
        for table in "mbr", "gpt":
            (self.dir / "disk").unlink(missing_ok=True)
            self.fatsh("disk", "mkpart", "--table", table, "-s", "2M")
            for words in "-i disk", "-i disk@@0 -F", "-i disk -f 1440":
                self.fails(f"mformat {words} ::", "partition.*-C makes")
            for words in "-i disk@@1M", "-C -i disk -f 1440":
                self.assertEqual(self.attempt(f"mformat {words} ::").returncode, 0)

    def test_mpartition_hides_no_gpt_and_no_iso(self):
        self.write(".mtoolsrc", 'drive p: file="disk" partition=1\n')
        self.fatsh("disk", "mkpart", "-s", "2M")
        gpt = self.read("disk")
        self.tool("xorriso", "-as", "mkisofs", "-quiet", "-o", "plain.iso", "data.bin")
        for image, saying in (gpt, "a GPT with partitions"), (self.read("plain.iso"), "an ISO"):
            self.write("disk", image)
            self.fails("mpartition -I -c p:", f"holds {saying}; -f makes")
            done = self.attempt("mpartition -I -f p: && mpartition -c -b 100 -l 200 p: && od -An -tu4 -j454 -N8 disk")
            self.assertEqual(done.stdout.split(), ["100", "200"])

    def test_mformat_leaves_the_own_partition_of_a_hybrid_iso(self):
        self.write(".mtoolsrc", 'drive p: file="disk" partition=1\ndrive q: file="disk" partition=2\n')
        for options in (), ("-partition_offset", 16):
            (self.dir / "disk").unlink(missing_ok=True)
            self.tool("xorriso", "-as", "mkisofs", "-quiet", "-o", "disk", *options,
                      "-append_partition", 2, "0xef", "img", "data.bin")
            for words in "p:", "-C p:":
                self.fails(f"mformat {words}", "holds data in an ISO")
            for line in "mformat q:", "mpartition -I -f p: && mpartition -c p: && mformat p:":
                done = self.attempt(line)
                self.assertEqual(done.returncode, 0, done.stderr)

    def test_a_volume_of_its_own_is_formatted_again(self):
        self.same("mformat -C -T 8M -i disk :: && mformat -i disk -v AGAIN ::")
