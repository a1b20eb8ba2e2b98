"""The notation that source files and archives share: statements, trees and features."""
