"""General doubly nonnegative programs: their front ends, scaling and diagnosis."""
