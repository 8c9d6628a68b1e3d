/* A gain that depends on an output. Its table is laid out like that of a load, which it comes with. */
#include "ddeso_internal.h"

real ddeso_gain_at(int input, real y)
{
    const int length = ddeso_gain_length[input];
    return length ? ddeso_load_at(ddeso_gain_map[input], length, y) : 1;
}
