"""A model in the forms that other tools run: C, CMSIS-DSP, Python, MAT and CSV."""
