"""The study of docs/study.md: splitting as it comes, against tuned rivals."""
