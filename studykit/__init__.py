"""Clinical studies of fetal and neonatal heart development."""
