"""The test functions of the wolf papers, and each paper's selection of them."""
