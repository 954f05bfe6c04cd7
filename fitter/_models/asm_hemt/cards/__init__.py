"""Cards of the standard ASM-HEMT, as other tools write and read them."""
