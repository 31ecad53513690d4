"""The second stage: from a table of columns to channels on an even time grid."""
