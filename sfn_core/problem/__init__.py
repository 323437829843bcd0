"""The problem itself: an instance, the uncertainty, the judge of a plan, and a result. Start reading here."""
