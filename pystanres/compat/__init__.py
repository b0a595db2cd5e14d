"""What serves only earlier releases. Today's code reaches it only on meeting an old file or program."""
