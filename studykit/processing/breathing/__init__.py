"""`studykit breathing`: one recording, with or without ultrasound, to a folder."""
