"""Tables of text, and spreadsheets, recognised by their structure."""
