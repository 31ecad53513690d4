"""Fixed point: a filter as the integers that CMSIS-DSP's direct form I biquads take."""
