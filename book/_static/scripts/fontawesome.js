// Replaces the theme's script of this name, which weighs 1.5 MB. Its web font draws the same icons.
