"""One bench for each block: its stimulus, and the beats that the model expects of it."""
