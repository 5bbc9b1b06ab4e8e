"""What is made of cells, on integer codes and for every engine: layouts, gaps and pictures."""
