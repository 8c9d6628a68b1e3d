"""Constants, which are plain integers in the vendor's package too."""


class Clock:
    SYSTEM_CLOCK_1, HARDWARE_CLOCK_0 = -1, 0


class DigitalState:
    LOW, HIGH, TRISTATE, NO_CHANGE = range(4)


class EncoderQuadratureMode:
    NONE, X1, X2, X4 = 0, 1, 2, 4


class BufferOverflowMode:
    ERROR_ON_OVERFLOW, OVERWRITE_ON_OVERFLOW = range(2)
