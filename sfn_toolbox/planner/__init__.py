"""From the world to an `Instance` and back: readers, propagation, geography, the built-in instances, exports."""
