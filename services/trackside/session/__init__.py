"""A study being run: the track, the participant's visit and the store, brought together without sockets."""
