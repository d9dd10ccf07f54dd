"""The paper's methods and stronger searches."""
