"""A core's or a study's folder, and the pictures that go into one."""
