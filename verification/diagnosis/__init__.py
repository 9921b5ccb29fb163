"""After a failure: run the experiments that tell the causes apart, and name only what they show."""
