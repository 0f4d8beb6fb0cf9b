"""The workspace: settings, file readers, the schema and publishing."""
