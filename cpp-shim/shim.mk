# Targets that check and measure the shim.
