//! Builds a program, one instruction at a time. All five languages lower their scripts through it.
