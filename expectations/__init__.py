"""Great Expectations suites, and what to quarantine."""
