"""What all results share: their verdict, their files and the frame of their report."""
