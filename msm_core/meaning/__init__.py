"""What a table means: its words, the candidates for each part, and what is settled or must be asked."""
