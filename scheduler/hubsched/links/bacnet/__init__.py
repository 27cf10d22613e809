"""Read and write a BACnet/IP device. It is addressed directly, and nothing is broadcast."""
