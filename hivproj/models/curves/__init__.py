"""What the models without ages share: regions, their total, clinics and surveys."""
