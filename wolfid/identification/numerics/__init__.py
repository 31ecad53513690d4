"""The numerical core: for given poles, all that is linear is solved exactly.

A `denominator` is one flat array of section coefficients, (a1, a2, a1, a2, ...), with one entry
per pole. An odd count ends in the lone a1 of a first-order section.

Derivatives are taken along two directions per section, (1, 0) and (a1 / (1 + a2), 1). These
change its frequency and its damping, and stay independent even for poles close to 1.
"""
