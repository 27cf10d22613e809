"""Read and write a Modbus TCP device."""
