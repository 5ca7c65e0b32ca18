"""What is free, and what each request holds. Every limit is kept here."""
