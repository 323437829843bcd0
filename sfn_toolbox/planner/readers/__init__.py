"""A planner's files: stations, population, terrain and predictions."""
