"""The numerical core: packs search the poles, and all that is linear is solved exactly.

Poles travel as one flat array of section coefficients, (a1, a2, a1, a2, ...), with one entry
per pole. An odd count ends in the lone a1 of a first-order section.
"""
