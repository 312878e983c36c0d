"""Where to add meters, and which to upgrade. Needs the network alone; the sizes of its flows refine the choice."""
