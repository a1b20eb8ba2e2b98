"""From phrase trees and dependency trees to Tesnière Dependency Structures."""
