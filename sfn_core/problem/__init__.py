"""The problem itself: an instance, the uncertainty, the evaluator of a plan, and a result. Start reading here."""
