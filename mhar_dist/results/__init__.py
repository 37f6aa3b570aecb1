"""What a store holds, as objects, files and pages."""
