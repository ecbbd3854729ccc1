"""What `track` reads beside bags: videos, folders of images, and the files that go with them."""
