"""What a network is: its types, its circuit, presolve and hydraulics. Nothing here touches a file."""
