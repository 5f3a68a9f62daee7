"""The Patients page's sections."""
