"""What searches and results share: a status, a bracket, and the data of a picture or a run."""
