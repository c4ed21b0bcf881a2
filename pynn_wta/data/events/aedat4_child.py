"""Run as a script: decode an AEDAT 4 file to stdout, as its width and height and then faery's records.

faery trusts the FlatBuffers inside these files, so a damaged one can abort the process that decodes it.
"""

import struct
import sys

import faery

if __name__ == "__main__":
    decoder = faery.file_decoder.Decoder(sys.argv[1], file_type="aedat")
    sys.stdout.buffer.write(struct.pack("<II", *decoder.dimensions()))
    for packet in decoder:
        sys.stdout.buffer.write(packet.tobytes())
        sys.stdout.buffer.flush()
