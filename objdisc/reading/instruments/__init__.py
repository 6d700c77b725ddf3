"""The files of microscopes and scientific cameras, through the libraries of the extra `formats`."""
