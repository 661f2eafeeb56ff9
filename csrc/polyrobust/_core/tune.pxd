cdef extern from *:
    """
    #include <stdlib.h>
    #include <stdio.h>
    #define TUNE(name, value) ({ static double v; static int k; if (!k) { const char* e = getenv(name); v = e ? atof(e) : (value); k = 1; } v; })
    """
    double TUNE(const char* name, double value) noexcept nogil
    int printf(const char*, ...) noexcept nogil
