"""The mean-field limit: one set of equations, solved as ODEs or as PDEs in 1-D or 2-D."""
