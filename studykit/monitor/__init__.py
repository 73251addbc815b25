"""The online fetal heart rate monitor and its sources."""
