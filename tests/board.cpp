// The example's board, with its serial line on standard input and output. The argument is the clocks a bit.
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "Vtop.h"

int main(int, char** arguments) {
    const double bit_clocks = std::atof(arguments[1]);
    fcntl(0, F_SETFL, O_NONBLOCK);
    Verilated::randReset(2);
    Verilated::randSeed(1);
    Vtop top;
    top.clk_25mhz = 0;
    top.serial_in = 1;
    top.eval();
    unsigned sending = 0, received = 0, bits_read = 0;
    double next_sent = 200, next_read = 0;
    for (long clock = 0; getppid() != 1; ) {
        for (const long end = clock + 10000; clock < end; clock++) {
            if (clock >= next_sent) {
                unsigned char octet;
                if (!sending && read(0, &octet, 1) == 1) sending = 1 << 9 | octet << 1;
                top.serial_in = sending ? sending & 1 : 1;
                sending >>= 1;
                next_sent += bit_clocks;
            }
            if (!next_read && top.led & 1 && !top.serial_out) next_read = clock + bit_clocks / 2;
            if (next_read && clock >= next_read) {
                received |= top.serial_out << bits_read++;
                next_read += bit_clocks;
            }
            if (bits_read == 10) {
                const unsigned char octet = received >> 1;
                if ((received & 0x201) != 0x200 || write(1, &octet, 1) != 1) return 1;
                next_read = received = bits_read = 0;
            }
            top.eval();
            top.clk_25mhz = 1;
            top.eval();
            top.clk_25mhz = 0;
        }
    }
}
