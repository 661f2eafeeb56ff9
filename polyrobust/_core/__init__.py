"""The compiled core. Its sources are in csrc/; this folder holds their stubs."""
