"""Who benefits, and what lies ahead for a patient like mine."""
