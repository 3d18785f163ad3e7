"""Heat transport: parcels of water on their way through one side of the circuit."""
