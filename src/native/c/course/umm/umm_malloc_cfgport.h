// Stands in for a missing header: a port's settings for umm_malloc, whose defaults will do.
