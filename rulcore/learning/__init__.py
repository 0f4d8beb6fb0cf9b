"""The parts shared by the models that learn remaining life from history features."""
