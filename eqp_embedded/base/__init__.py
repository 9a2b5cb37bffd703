"""What every stage may use: options, arrays, files, stored records and progress."""
