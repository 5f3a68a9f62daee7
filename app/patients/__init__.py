"""The Patients page's parts."""
