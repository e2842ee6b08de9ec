# The benchmark. It is no part of the tests.

.PHONY: bench
PACKAGES_bench := python3 mtools dosfstools exfatprogs 7zip sleuthkit time rsync xz-utils fdisk fatresize fatsort \
	qemu-utils

# ONLY is a regular expression that picks rows. bench.py explains it, BASELINE and ROW_SECONDS.
bench: all ## time fatsh against mtools, 7-Zip, dosfstools and rsync
	PATH="$$PATH:/usr/sbin:/sbin" python3 -B tests/bench/bench.py $(BUILD) '$(value ONLY)'
