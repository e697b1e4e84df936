"""What all forecasters share: the sktime adapter, the members, panels and saving."""
