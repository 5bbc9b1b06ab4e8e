"""What is made of cells, on integer codes and for every engine: gaps, evidence and pictures."""
