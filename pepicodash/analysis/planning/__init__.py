"""Planning beam time: the error that a rate and a duration will give, by each method."""
