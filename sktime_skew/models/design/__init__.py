"""The design: regressors, events and calendar effects as blocks of columns, kept out of the state."""
