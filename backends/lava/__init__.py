"""Running networks on lava-nc, and exporting them as Lava scripts."""
