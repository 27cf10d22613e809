"""Read and write the nodes of an OPC UA server."""
