"""What the cells mean: headers, access points, targets and links."""
