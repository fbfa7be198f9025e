"""One folder for each job. A job decides what to cover, and adds up what the engines find."""
