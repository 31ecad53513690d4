"""Reading recordings and frequency responses from the files that engineers have."""
