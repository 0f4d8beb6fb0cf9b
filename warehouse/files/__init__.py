"""Source files: finding them, opening archives, and the ledger of what is loaded."""
