# The three ways of installing, each tried outside the checkout.

.PHONY: test-install
PACKAGES_test-install := dpkg-dev git pkg-config mtools man-db

test-install: dist deb ## install from the .deb, the tarball and a clone, and use each
	+tests/install/run $(abspath $(BUILD)) $(VERSION)
