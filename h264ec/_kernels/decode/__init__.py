"""From slices to pictures: assembly, detection, repair and reconstruction."""
